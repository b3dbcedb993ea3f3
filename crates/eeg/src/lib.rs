//! EEG file formats, electrodes, filters, trials and simulation.
