"""What outside documents mean. The upload, the followers and the readers of exports all share these."""
