import os

# No test may read the developer's own settings: they name a real journal, and phones that ring.
os.environ["GLYCAST_CONFIG"] = ""
