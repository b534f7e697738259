"""Functions from settings to findings. They neither print nor write."""
