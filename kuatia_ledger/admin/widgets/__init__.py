"""What the screens of every tab share."""
