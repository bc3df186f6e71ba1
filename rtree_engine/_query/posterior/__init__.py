"""Each item's probability under a user's answers, and the best screen to show next."""
