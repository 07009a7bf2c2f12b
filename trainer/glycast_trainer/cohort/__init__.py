"""Trains a folder of people in parallel, on this machine or on a Dask cluster."""
