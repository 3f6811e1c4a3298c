"""What every layer shares: errors, types, argument checks, units and the core count."""
