//! Linear classifiers on a latent vector.

use candle_core::{Device, Result, Tensor, bail};
use nn::{Init, Scope};

/// One head for all datasets, or one for each. Head `i` owns `i.weight` and `i.bias`.
#[derive(Debug)]
pub struct Heads {
    heads: Vec<Head>,
}

#[derive(Debug)]
struct Head {
    weight: Tensor,
    bias: Tensor,
}

impl Heads {
    pub fn new(mut scope: Scope, count: usize, latent: usize) -> Result<Self> {
        let heads = (0..count).map(|index| Head::new(scope.at(index), latent));
        Ok(Self { heads: heads.collect::<Result<_>>()? })
    }

    /// The logit of each latent vector, through the head that `heads` names for it.
    pub fn classify(&self, latent: &Tensor, heads: &[usize]) -> Result<Tensor> {
        if heads.len() != latent.dim(0)? {
            bail!("{} trials were routed to {} heads", latent.dim(0)?, heads.len());
        }
        if let Some(head) = heads.iter().find(|&&head| head >= self.heads.len()) {
            bail!("there is no head {head} in a network with {}", self.heads.len());
        }
        let routes = Tensor::from_iter(heads.iter().map(|&head| head as u32), &Device::Cpu)?;
        let (weights, biases): (Vec<_>, Vec<_>) =
            self.heads.iter().map(|head| (&head.weight, &head.bias)).unzip();
        let weights = Tensor::cat(&weights, 0)?.index_select(&routes, 0)?; // (batch, latent)
        let biases = Tensor::cat(&biases, 0)?.index_select(&routes, 0)?;
        (latent * weights)?.sum(1)? + biases
    }
}

impl Head {
    fn new(mut scope: Scope, inputs: usize) -> Result<Self> {
        Ok(Self {
            weight: scope.weight("weight", (1, inputs), Init::Glorot)?,
            bias: scope.weight("bias", 1, Init::Constant(0.0))?,
        })
    }
}
