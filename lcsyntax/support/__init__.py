"""Small tools that know no statistics."""
