"""HDF5 and zarr stores."""
