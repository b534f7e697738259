"""Helpers of the tests: independent solutions, and running commands as a user does."""
