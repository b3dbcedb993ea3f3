//! The one source of randomness: initial weights, shuffling and dropout.

/// SplitMix64 (Steele, Lea and Flood 2014).
///
/// It is spelled out here so that no upgrade of a dependency can change what a seed means, and
/// its whole state is one integer that a checkpoint can hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rng {
    state: u64,
}

impl Rng {
    /// Starts a stream from a seed, or resumes one from its [`state`](Self::state).
    pub fn new(seed: u64) -> Self {
        Self { state: seed }
    }

    pub fn state(&self) -> u64 {
        self.state
    }

    /// An independent stream for each `key`. This one does not advance.
    pub fn fork(&self, key: u64) -> Self {
        Self::new(Self::new(self.clone().next_u64() ^ key).next_u64())
    }

    /// An independent stream for each `name`. This one does not advance.
    pub fn named(&self, name: &str) -> Self {
        name.bytes().fold(self.clone(), |rng, byte| rng.fork(byte.into()))
    }

    pub fn next_u64(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.state;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    }

    /// Uniform in `[0, 1)`.
    pub fn uniform(&mut self) -> f32 {
        (self.next_u64() >> 40) as f32 / (1 << 24) as f32
    }

    /// Standard normal, by the Box–Muller transform.
    pub fn normal(&mut self) -> f32 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        radius * (std::f32::consts::TAU * self.uniform()).cos()
    }

    /// Uniform in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}
