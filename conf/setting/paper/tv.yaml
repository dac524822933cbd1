beta: 1.0
