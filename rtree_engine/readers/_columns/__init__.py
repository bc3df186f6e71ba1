"""What all tables share, whatever their format: the roles and the types of their columns."""
