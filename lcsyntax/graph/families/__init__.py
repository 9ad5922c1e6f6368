"""What each type of variable is. Nothing outside the `families` folders asks which one it has."""
