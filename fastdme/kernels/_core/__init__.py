"""What every algorithm shares: types, coordinates, orders, random streams and one simplex."""
