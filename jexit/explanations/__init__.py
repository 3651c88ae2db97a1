"""What a policy has learnt, in words and pictures."""
