"""The page of `aliquot serve`."""
