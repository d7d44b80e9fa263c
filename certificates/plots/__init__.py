"""Pictures of proofs."""
