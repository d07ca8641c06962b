"""Set covering: whether k centres can reach everyone, and k-center."""
