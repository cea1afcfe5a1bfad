"""Components for phnet, one module or package per domain."""
