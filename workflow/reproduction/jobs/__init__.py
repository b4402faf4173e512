"""What every job stands on: the config, paths, resources, storage and provenance."""
