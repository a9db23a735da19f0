within RelayTuner.Types;
type InitMode = enumeration(
    ConstantInput "Hold u at u_const",
    Controlled "A starting PI drives y to y_s") "How the plant reaches its working point";
