"""Following LibreLinkUp, the unofficial interface behind Abbott's app for followers."""
