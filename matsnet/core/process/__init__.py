"""What any of matsnet's processes needs: its log, its files, its health and calls to users' code."""
