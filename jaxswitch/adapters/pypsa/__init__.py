"""PyPSA networks: in with snapshots as scenarios, and out with a plan applied."""
