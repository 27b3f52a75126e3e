"""What money moves within: accounts, assets, books and closed periods."""
