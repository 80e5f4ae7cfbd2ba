"""What every other part uses: statuses, errors, dtypes, batching and compiled stages."""
