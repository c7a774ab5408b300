"""Where sensors go, and which zone each one watches."""
