"""What `import minergy` offers."""
