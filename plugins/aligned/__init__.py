"""The plane plugin `aligned`: elements that follow the level curves of H."""
