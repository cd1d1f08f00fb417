"""What the tagging models share: records, time, fishing, tag loss, and the arithmetic of competing risks."""
