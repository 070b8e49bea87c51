"""What a solve returns: fields, storage and plots."""
