_target_: aet.CrossTerms
