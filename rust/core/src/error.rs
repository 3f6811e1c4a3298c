//! The ways a computation can fail.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The caller's input cannot be used; the text gives the cause and the remedy.
    #[error("{0}")]
    Input(Box<str>),
    /// A user's own function failed. Its error is carried through untouched.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    #[cold]
    pub fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into().into_boxed_str())
    }
}

pub type Result<T> = std::result::Result<T, Error>;
