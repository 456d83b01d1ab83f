"""The places that files are read from and written to: a local disk, an sFTP server, S3 or another of fsspec's."""
