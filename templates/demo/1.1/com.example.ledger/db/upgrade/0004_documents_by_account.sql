create index concurrently document_account on document (account_id, posted_at);
