"""What is to be solved: settings, the problem and the noise field."""
