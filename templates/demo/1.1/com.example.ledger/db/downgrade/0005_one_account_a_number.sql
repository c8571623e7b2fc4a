drop index concurrently account_number;
