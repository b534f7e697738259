"""What pip runs to install fegraph. No run imports it."""
