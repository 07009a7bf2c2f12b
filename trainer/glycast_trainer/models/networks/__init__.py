"""The larger recurrent experts: GRU, Elman and echo state networks."""
