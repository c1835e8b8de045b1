"""These modules define what `import minergy` offers."""
