"""What a link costs at given flows. No code outside this folder knows a delay formula."""
