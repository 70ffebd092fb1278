"""Mixed-integer second-order cone programs (Sagnol and Harman 2015): the engine `misocp`."""
