//! The bridge between candle's tensors and kernels that work on slices.

use std::ops::{Deref, Range};
use std::sync::{Arc, Mutex, PoisonError};

use candle_core::{
    CpuStorage, CustomOp2, DType, Device, InplaceOp1, Layout, Result, Shape, Storage, Tensor, bail,
};

/// One gradient for each operand. Only an operand that candle does not track may have none.
pub type Gradients = Vec<Option<Vec<f32>>>;

/// Lends the values of contiguous `f32` tensors to `read`, without copying them.
pub fn with_values<T>(tensors: &[Tensor], read: impl FnOnce(&[&[f32]]) -> T) -> Result<T> {
    let guards: Vec<_> = tensors.iter().map(Tensor::storage_and_layout).collect();
    let slices = guards.iter().map(|(storage, layout)| match storage.deref() {
        Storage::Cpu(CpuStorage::F32(values)) => Ok(&values[extent(layout)?]),
        _ => bail!("fused layers take f32 tensors on the CPU"),
    });
    Ok(read(&slices.collect::<Result<Vec<_>>>()?))
}

/// Lends the values of a contiguous `f32` tensor to `write`.
pub fn update_values(tensor: &Tensor, write: impl FnOnce(&mut [f32])) -> Result<()> {
    struct Update<F>(Handover<F>);

    impl<F: FnOnce(&mut [f32])> InplaceOp1 for Update<F> {
        fn name(&self) -> &'static str {
            "update"
        }

        fn cpu_fwd(&self, storage: &mut CpuStorage, layout: &Layout) -> Result<()> {
            let (CpuStorage::F32(values), Some(write)) = (storage, self.0.take()) else {
                bail!("only f32 tensors can be updated");
            };
            write(&mut values[extent(layout)?]);
            Ok(())
        }
    }

    tensor.inplace_op1(&Update(Handover::new(Some(write))))
}

fn extent(layout: &Layout) -> Result<Range<usize>> {
    match layout.contiguous_offsets() {
        Some((start, end)) => Ok(start..end),
        None => bail!("fused layers take contiguous tensors"),
    }
}

/// Makes `output` a tensor that candle can differentiate with respect to `operands`.
///
/// `backward` receives the operands' values and the gradient of the output.
///
/// Candle's custom operations take three tensors at most, and joining weights into one would copy
/// them both ways. So the operands are strung on a chain of scalar nodes that ends in the output.
/// Backpropagation reaches the output first, which computes every gradient; each link then hands
/// over its own.
pub fn record(
    output: Vec<f32>,
    shape: impl Into<Shape>,
    operands: Vec<Tensor>,
    backward: impl Fn(&[&[f32]], &[f32]) -> Gradients + Send + Sync + 'static,
) -> Result<Tensor> {
    let gradients: Arc<[_]> = operands.iter().map(|_| Handover::new(None)).collect();
    let start = Tensor::zeros((), DType::F32, &Device::Cpu)?;
    let mut chain = start.clone();
    for (index, operand) in operands.iter().enumerate() {
        chain = chain.apply_op2(operand, Link { gradients: gradients.clone(), index })?;
    }
    let output = Handover::new(Some((output, shape.into())));
    chain.apply_op2(&start, Output { output, operands, gradients, backward })
}

/// A value that is left for one taker, through a shared reference.
pub struct Handover<T>(Mutex<Option<T>>);

impl<T> Handover<T> {
    pub fn new(value: Option<T>) -> Self {
        Self(Mutex::new(value))
    }

    pub fn take(&self) -> Option<T> {
        self.replace(None)
    }

    fn replace(&self, value: Option<T>) -> Option<T> {
        std::mem::replace(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), value)
    }
}

type Pair = (Option<Tensor>, Option<Tensor>);

struct Link {
    gradients: Arc<[Handover<Vec<f32>>]>,
    index: usize,
}

impl CustomOp2 for Link {
    fn name(&self) -> &'static str {
        "fused operand"
    }

    fn cpu_fwd(
        &self,
        _: &CpuStorage,
        _: &Layout,
        _: &CpuStorage,
        _: &Layout,
    ) -> Result<(CpuStorage, Shape)> {
        Ok((CpuStorage::F32(vec![0.0]), ().into()))
    }

    fn bwd(&self, _: &Tensor, operand: &Tensor, _: &Tensor, chain: &Tensor) -> Result<Pair> {
        let gradient = self.gradients[self.index].take();
        let gradient =
            gradient.map(|values| Tensor::from_vec(values, operand.shape(), &Device::Cpu));
        Ok((Some(chain.clone()), gradient.transpose()?))
    }
}

struct Output<F> {
    output: Handover<(Vec<f32>, Shape)>,
    operands: Vec<Tensor>,
    gradients: Arc<[Handover<Vec<f32>>]>,
    backward: F,
}

impl<F: Fn(&[&[f32]], &[f32]) -> Gradients> CustomOp2 for Output<F> {
    fn name(&self) -> &'static str {
        "fused layer"
    }

    fn cpu_fwd(
        &self,
        _: &CpuStorage,
        _: &Layout,
        _: &CpuStorage,
        _: &Layout,
    ) -> Result<(CpuStorage, Shape)> {
        match self.output.take() {
            Some((values, shape)) => Ok((CpuStorage::F32(values), shape)),
            None => bail!("a fused layer's output is recorded once"),
        }
    }

    fn bwd(&self, chain: &Tensor, _: &Tensor, _: &Tensor, upstream: &Tensor) -> Result<Pair> {
        let tensors = [&[upstream.contiguous()?], &self.operands[..]].concat();
        let gradients = with_values(&tensors, |values| (self.backward)(&values[1..], values[0]))?;
        for (slot, gradient) in self.gradients.iter().zip(gradients) {
            slot.replace(gradient);
        }
        Ok((Some(chain.zeros_like()?), None))
    }
}
