"""The coordinator admits and paces agent processes and detects their failures, wherever they run."""
