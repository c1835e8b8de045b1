"""Speed and memory, each as a ratio from one run on one machine. See docs/performance.md."""
