"""What every resource shares: access, values, paging, problems and the schema."""
