"""The paper's methods: mirror steps on a compact domain, with means as the answer."""
