"""What a call or a message cost and earned: rating tables, rated records and forfaits."""
