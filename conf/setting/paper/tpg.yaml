coast: true
safeguard: 30
