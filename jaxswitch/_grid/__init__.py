"""A feeder's electrical data, and its AC power flow."""
