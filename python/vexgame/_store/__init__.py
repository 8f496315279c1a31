"""Solutions on disk, as Zarr stores."""
