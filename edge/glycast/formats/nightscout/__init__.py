"""What the entries, treatments and profiles of Nightscout and its apps mean."""
