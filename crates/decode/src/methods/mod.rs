//! The methods. A new one is a module and a line in `METHODS`.

pub mod convnet;
pub mod eegnet;
pub mod erpenet;
pub mod ssvep;
pub mod tf_cnn;

pub(crate) mod autoencoder;

mod auto;
mod caea;
mod cca;
mod classical;
mod cnn_f;
mod etrca;
mod fb_tangent;
mod fbcca;
mod knn;
mod lda;
mod ldb;
mod levelling;
mod low_rank_lda;
mod mec;
mod mlp;
mod p300_cnn;
mod registry;
mod sae;
mod softmax;
mod src;
mod src_cnn;
mod sslc_ae;
mod svm;
mod toeplitz_lda;
mod transfer_cnn;
mod xdawn_blda;
mod xdawn_tangent;

use self::registry::entry;
pub use self::registry::{About, AnyMethod};
use crate::{Error, Result};

#[rustfmt::skip]
const METHODS: &[&dyn AnyMethod] = &[
    entry::<auto::Settings>(),
    entry::<erpenet::Settings>(),
    entry::<transfer_cnn::Settings>(),
    entry::<low_rank_lda::Settings>(),
    entry::<lda::Settings>(),
    entry::<toeplitz_lda::Settings>(),
    entry::<xdawn_blda::Settings>(),
    entry::<xdawn_tangent::Settings>(),
    entry::<softmax::Settings>(),
    entry::<svm::Settings>(),
    entry::<knn::Settings>(),
    entry::<caea::Settings>(),
    entry::<sae::Settings>(),
    entry::<mlp::Settings>(),
    entry::<ldb::Settings>(),
    entry::<src::Settings>(),
    entry::<eegnet::Settings>(),
    entry::<p300_cnn::Settings>(),
    entry::<src_cnn::Settings>(),
    entry::<sslc_ae::Settings>(),
    entry::<tf_cnn::Settings>(),
    entry::<cnn_f::Settings>(),
    entry::<mec::Settings>(),
    entry::<cca::Settings>(),
    entry::<fbcca::Settings>(),
    entry::<etrca::Settings>(),
    entry::<fb_tangent::Settings>(),
];

pub fn named(name: &str) -> Result<&'static dyn AnyMethod> {
    METHODS.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
        let known: Vec<_> = METHODS.iter().map(|method| method.name()).collect();
        Error::field("name", format!("there is no method {name:?}: use one of {known:?}"))
    })
}

pub fn about_all() -> Result<Vec<About>> {
    METHODS.iter().map(|method| method.about()).collect()
}
