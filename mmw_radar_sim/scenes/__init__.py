"""What is there: the ground, the machines and their motion, as targets that rays can hit."""
