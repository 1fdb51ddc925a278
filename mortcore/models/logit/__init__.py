"""The logit of default on one row a loan: rare events, Firth's penalty, selection and effects."""
