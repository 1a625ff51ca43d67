"""A model and its constraints, shown from the expressions that their author wrote."""
