"""What each command finds out. Studies see no flags, and neither print nor write."""
