/* The elements of the vectors that Modelica passes, as in RelayTuner.Types.Index.

   A process is P(s) = (gain + lead s) / (lag s^2 + s + pole) exp(-delay s). One form holds first
   order (lag = 0), integrating (pole = 0), unstable (pole < 0) and oscillatory plants, so a fit
   passes from one to another without a singularity.

   Gains are those of K (b r - y + (r - y) / (Ti s) - Td s / (1 + Td s / Nd) y).
   A Ti of 0 stands for no integral action. */
#ifndef RELAYTUNER_VECTORS_H
#define RELAYTUNER_VECTORS_H

enum { RT_GAIN, RT_LEAD, RT_LAG, RT_POLE, RT_DELAY, RT_PARAMETERS };
enum { RT_K, RT_TI, RT_TD, RT_B, RT_GAINS };

#endif
