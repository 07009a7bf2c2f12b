"""The gateway answers as a Nightscout site (API version 1), so that a phone's app uploads straight to it."""
