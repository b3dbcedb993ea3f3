//! schemathesis, against the document that the service serves.
