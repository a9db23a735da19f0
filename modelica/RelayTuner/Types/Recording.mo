within RelayTuner.Types;
class Recording "Holds an experiment in fixed memory: 256 bins, and the latest 64 input steps"
  extends ExternalObject;
  function constructor "Create an empty recording"
    output Recording recording "The new recording";
  external "C" recording = relayTunerCreateRecording()
    annotation (Include="#include \"relayTunerCreateRecording.c\"");
  end constructor;

  function destructor "Free the recording"
    input Recording recording "The recording";
  external "C" relayTunerDeleteRecording(recording)
    annotation (Include="#include \"relayTunerDeleteRecording.c\"");
  end destructor;
end Recording;
