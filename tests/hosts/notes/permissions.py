GRANTS = {"auditor": ["auth.view_user"]}
