"""What a result gives after its job: intervals, bands and predictions."""
