"""Many clients on a few accounts, while processes are killed, connections are cut and the server crashes."""
