"""MATPOWER cases: `script` and `mat` read the `tables`, and `dc` models the `grid` in them."""
