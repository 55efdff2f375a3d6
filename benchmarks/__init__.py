"""Every speed and memory target, each as a ratio within one run. See docs/performance.md."""
