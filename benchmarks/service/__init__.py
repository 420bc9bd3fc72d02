"""The server's latency, its behaviour under load and its recovery from crashes."""
