"""Point clouds and tables of points: `clouds` reads them, and `cloud_writer` writes them."""
