"""Find how a lens bends light, from the lines in its picture."""
