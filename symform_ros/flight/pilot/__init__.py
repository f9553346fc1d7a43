"""What a formation node decides."""
