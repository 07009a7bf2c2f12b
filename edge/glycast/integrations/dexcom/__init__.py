"""Following Dexcom Share, the unofficial interface behind Dexcom's Follow app."""
